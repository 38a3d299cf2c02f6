from smds.cli import main

main()
