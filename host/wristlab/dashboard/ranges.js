// Labelled time ranges over a chart. Dragging makes or resizes one; the wheel zooms; Shift pans.
const CLICK_PIXELS = 4;
const VIEW_DELAY_MS = 60;

export default {
  props: { items: Array, start: Number, end: Number, editable: Boolean },
  template: `
    <div class="ranges" :class="{editable}" @pointerdown="press" @pointermove="move"
         @pointerup="release" @pointercancel="drag = null" @wheel="zoom">
      <div v-for="item in shown" :class="item.kind" :title="item.text" :data-id="item.id"
           :style="place(item)">{{ item.text }}
        <template v-if="editable && item.id">
          <b style="left: 0" data-fixed="end" />
          <b style="right: 0" data-fixed="start" />
        </template>
      </div>
    </div>`,
  data: () => ({ drag: null, wanted: null }),
  computed: {
    shown() {
      const drag = this.drag;
      if (!drag?.hasMoved || drag.isPan) return this.items;
      const others = this.items.filter((item) => !drag.isResize || item.id !== drag.id);
      return [...others, { ...this.dragged(), colour: "#8A8F98", kind: "selected" }];
    },
  },
  methods: {
    place(item) {
      const percent = (time) => (100 * (time - this.start)) / (this.end - this.start);
      const left = Math.max(percent(item.start), 0);
      const width = Math.min(percent(item.end), 100) - left;
      return { left: `${left}%`, width: `${width}%`, "--colour": item.colour };
    },
    timeAt(event) {
      const box = this.$el.getBoundingClientRect();
      const share = Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1);
      return this.start + share * (this.end - this.start);
    },
    dragged() {
      const { from, to } = this.drag;
      return { start: Math.min(from, to), end: Math.max(from, to) };
    },
    press(event) {
      if (!this.editable || event.button > 1) return;
      const id = Number(event.target.closest("[data-id]")?.dataset.id) || null;
      const fixed = event.target.dataset.fixed;
      const to = this.timeAt(event);
      this.drag = {
        id, to, x: event.clientX, view: [this.start, this.end], isResize: Boolean(fixed),
        from: fixed ? this.items.find((item) => item.id === id)[fixed] : to,
        isPan: event.shiftKey || event.button === 1,
      };
      this.$el.setPointerCapture(event.pointerId);
    },
    move(event) {
      const drag = this.drag;
      if (!drag) return;
      drag.to = this.timeAt(event);
      drag.hasMoved ||= Math.abs(event.clientX - drag.x) > CLICK_PIXELS;
      if (!drag.isPan) return;
      const [start, end] = drag.view;
      const shift = ((drag.x - event.clientX) / this.$el.clientWidth) * (end - start);
      this.look(start + shift, end + shift);
    },
    release() {
      const drag = this.drag;
      if (!drag) return;
      if (!drag.hasMoved) this.$emit("pick", { id: drag.id });
      else if (!drag.isPan) this.$emit("span", { ...this.dragged(), id: drag.isResize && drag.id });
      this.drag = null;
    },
    zoom(event) {
      if (!this.editable) return;
      event.preventDefault();
      const [start, end] = this.wanted ?? [this.start, this.end];
      const centre = this.timeAt(event);
      const factor = Math.exp(event.deltaY / 400);
      const shift = (event.deltaX / this.$el.clientWidth) * (end - start);
      this.look(...[start, end].map((time) => centre + (time - centre) * factor + shift));
    },
    look(start, end) {
      if (!this.wanted) {
        setTimeout(() => {
          this.$emit("view", { start: this.wanted[0], end: this.wanted[1] });
          this.wanted = null;
        }, VIEW_DELAY_MS);
      }
      this.wanted = [start, end];
    },
  },
};
