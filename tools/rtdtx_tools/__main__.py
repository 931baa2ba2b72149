from rtdtx_tools.cli import main

main()
