from bayesaoa.cli.main import main

main(prog_name="bayesaoa")
