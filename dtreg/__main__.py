from dtreg.cli.main import run

run()
