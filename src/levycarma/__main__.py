from levycarma.cli.main import main

main(prog_name="levycarma")
