from piperisk.cli import main

main()
