from lundstats.cli.main import main

main(prog_name="lundstats")
