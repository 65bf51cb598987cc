from wristlab.cli import main

main()
