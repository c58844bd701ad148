from cube_service.cli.main import app

app(prog_name="cube")
