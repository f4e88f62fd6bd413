from rumorlab.cli import main

main()
