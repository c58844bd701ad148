from cube_service.cli import app

app(prog_name="cube")
