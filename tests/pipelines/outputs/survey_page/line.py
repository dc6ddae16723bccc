"""An invented line: Red has two doors, and Blue joins it from Birch to Cedar."""

from tests.workspaces import Folders, run_cli

NETWORK = """
timezone = "Africa/Addis_Ababa"
[routes.Red]
stops = ["Ash", "Birch", "Cedar", "Dogwood", "Elm"]
[routes.Blue]
stops = ["Fir", "Birch", "Cedar", "Gum"]
[vehicles.tram]
doors = 2
"""
BRANCHED = f"""{NETWORK}
[routes.Red.patterns]
hill = {{ stops = ["Ash", "Birch", "Hazel", "Ivy"], share = 0.25 }}
fast = {{ skip_stops = ["Birch"], share = 0.25 }}
"""


def workspace(root, network=NETWORK):
    folders = Folders(root)
    folders.write("network.toml", network)
    return folders


def write_page(folders, *options):
    return run_cli(
        "survey", folders.root / "page", "--raw", folders.raw, "--out", folders.out, *options
    )
