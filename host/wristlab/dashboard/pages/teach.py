"""One guided path, from naming a few movements to trying them."""

from functools import partial
from typing import Any

from nicegui import ui

from wristlab.chips import DEFAULT_CHIP
from wristlab.dashboard import frame, results
from wristlab.dashboard.live_signals import LiveSignals, presence
from wristlab.dashboard.phone.card import phone_offer
from wristlab.dashboard.state import State
from wristlab.learn.report.scores import UNSCORED
from wristlab.wording import counted, percent
from wristlab.workflows import teaching
from wristlab.workflows.teaching import Lesson

_KINDS = {"Gestures": teaching.GESTURES, "Activities": teaching.ACTIVITIES}


def build(state: State) -> None:
    def draw(now: tuple[Lesson | None, list[str]]) -> None:
        lesson, devices = now
        if lesson:
            _draw_lesson(state, lesson)
        elif devices:
            _draw_form(state, devices)
        else:
            _draw_offers(state)

    def read() -> tuple[Lesson | None, list[str]]:
        online = [] if state.lesson else list(filter(state.fleet.is_online, state.devices()))
        return state.lesson, online

    frame.when_changed(read, draw, 0.25)


def _draw_offers(state: State) -> None:
    with frame.card("1. Get something to move", "empty"):
        ui.label("Your phone can be the bracelet. Then teach it your own gestures.")
        phone_offer(state.door, main=True)
        frame.button(
            "Use a virtual bracelet", lambda: frame.attempt(state.virtuals.add, DEFAULT_CHIP)
        )


def _draw_form(state: State, devices: list[str]) -> None:
    async def start() -> None:
        names = [name.strip() for name in movements.value.split(",") if name.strip()]
        state.wearer, chosen = wearer.value.strip(), _KINDS[kind.value]
        if lesson := await frame.attempt(
            Lesson, state.fleet, device.value, state.wearer, names, chosen
        ):
            state.lesson = lesson

    def explain() -> None:
        chosen, acted = _KINDS[kind.value], state.virtuals.bracelets.get(device.value)
        plan.text = (
            f"You do each {chosen.repetitions} times, for {chosen.take_s:g} s after a countdown. "
            "A gesture is made once, and an activity goes on."
        )
        if acted:
            known = acted.gestures if chosen is teaching.GESTURES else acted.labels
            movements.value = ", ".join(known[:3])
            plan.text += f" {device.value} can act out {', '.join(known)}."

    with frame.card("2. Name two or three movements"):
        movements = frame.text_field("Movements, with commas").on("keydown.enter", start)
        movements.props.update(placeholder="circle, knock, wave", autofocus=True)
        with ui.row():
            kind = frame.choice("Kind", list(_KINDS)).on_value_change(explain)
            phone = next(filter(state.phones.is_phone, devices), None)
            device = frame.choice("Bracelet", devices, phone).on_value_change(explain)
            wearer = frame.text_field("Wearer", state.wearers(), state.wearer)
        plan = frame.hint()
        explain()
        frame.button("Start", start, "play_arrow", main=True)
    if not phone:
        with frame.card("Or move your phone"):
            phone_offer(state.door)


def _draw_lesson(state: State, lesson: Lesson) -> None:
    def stage() -> tuple[Any, ...]:
        return lesson.stage, lesson.error, lesson.model, len(lesson.corrections)

    frame.problem_when(lambda: presence(state, lesson.device))
    with ui.element("div").classes("columns"):
        with frame.card(classes="empty"):
            frame.when_changed(partial(_headline, state, lesson), _draw_headline, 0.1)
            frame.when_changed(stage, lambda _: _draw_controls(state, lesson), 0.1)
        with frame.card("Live signals"):
            LiveSignals(state, lesson.device, 110)


def _headline(state: State, lesson: Lesson) -> tuple[str, str, float | None]:
    if lesson.stage == teaching.TRAINING:
        job = lesson.job
        return "Learning…", job.step if job else "Sending it", round(job.fraction, 2) if job else 1
    done = len(lesson.takes) / len(lesson.plan)
    if lesson.stage in (teaching.PAUSED, teaching.RECORDED):
        title = "Paused" if lesson.stage == teaching.PAUSED else "All takes are in"
        return title, f"{len(lesson.takes)} of {len(lesson.plan)} takes", done
    share = done if lesson.stage == teaching.RECORDING else None
    return *results.headline(state, lesson.device), share


def _draw_headline(now: tuple[str, str, float | None]) -> None:
    big, small, share = now
    ui.label(big).classes("huge").props("role=status")
    ui.label(small or "\N{NO-BREAK SPACE}").classes("heading")
    if share is not None:
        frame.progress(share)


def _draw_controls(state: State, lesson: Lesson) -> None:
    def button(text: str, action: Any, icon: str, *, main: bool = False) -> None:
        frame.button(text, lambda: frame.attempt(action), icon, main=main)

    if lesson.error:
        frame.problem(lesson.error)
    with ui.row().classes("justify-center"):
        if lesson.stage == teaching.RECORDING:
            button("Pause", lesson.pause, "pause")
        elif lesson.stage == teaching.PAUSED:
            button("Go on", lesson.resume, "play_arrow", main=True)
        elif lesson.stage == teaching.RECORDED:
            button("Train and try it", lesson.train, "play_arrow", main=True)
        elif lesson.stage == teaching.TRAINING:
            button("Cancel", lesson.pause, "close")
        else:
            frame.button("That was wrong", lambda: _correct(state, lesson), "thumb_down")
            if lesson.corrections:
                button("Train again", lesson.train, "refresh", main=True)
        if lesson.stage in (teaching.RECORDING, teaching.PAUSED, teaching.RECORDED):
            button("Redo the last take", lesson.redo, "replay")
        if lesson.stage not in (teaching.RECORDING, teaching.TRAINING):
            button("Start over", state.end_lesson, "restart_alt")
    if lesson.stage == teaching.TRYING and lesson.model:
        _draw_score(state, lesson)


def _draw_score(state: State, lesson: Lesson) -> None:
    model = lesson.model
    assert model
    if acted := state.virtuals.bracelets.get(lesson.device):
        with ui.row().classes("justify-center"):
            for name in (name for name in lesson.names if name in acted.gestures + acted.labels):
                frame.button(f"Act out {name}", partial(setattr, acted, "chosen", name))
    if lesson.corrections:
        frame.hint(f"{counted(len(lesson.corrections), 'correction')} kept as examples.")
    ui.label(score_line(model.description))
    frame.hint(
        "That is one person in one sitting. It does not show how it does for someone else, on "
        "another day or held another way, nor how often other movement sets it off."
    )
    ui.link(f"More about {model.name}", f"/train?model={model.id}")


def score_line(description: dict[str, Any]) -> str:
    if description["scores"]:
        return f"It named {percent(description['accuracy'])} of held-out takes rightly."
    if UNSCORED in description["advice"]:
        return "Its score follows. You can try it now."
    return "There is no score while a class has only one example, such as one correction."


async def _correct(state: State, lesson: Lesson) -> None:
    stream = state.live.streams.get(lesson.device)
    if not (example := await frame.attempt(lesson.last_movement, stream and stream.recent())):
        return
    answers = {name: name for name in lesson.classes()}
    if lesson.kind is teaching.GESTURES:
        answers[teaching.NO_GESTURE] = "None of these"
    if label := await frame.ask("What was it?", answers):
        await frame.attempt(lesson.correct, example, label)
