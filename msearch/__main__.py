from msearch.cli import main

main(prog_name="msearch")
