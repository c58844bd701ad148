"""The alerts, and the image's volumes, user, ports and variables."""

import json
import re

import yaml

from image.dockerfile import read_steps
from support.live import ROOT


def describe():
    groups = yaml.safe_load((ROOT / "deploy" / "prometheus" / "alerts.yml").read_text())["groups"]
    things = {f"alert {rule['alert']}": {} for group in groups for rule in group["rules"] if "alert" in rule}
    for step in read_steps(ROOT / "Dockerfile"):
        if step.name == "VOLUME":
            things |= {f"image volume {path}": {} for path in json.loads(step.text)}
        elif step.name == "EXPOSE":
            things |= {f"image port {port}": {} for port in step.text.split()}
        elif step.name == "USER":
            things["image user"] = {"value": step.text}
        elif step.name == "ENV":
            things |= {
                f"image variable {key}": {"value": text} for key, text in re.findall(r"(CUBE_\w+)=(\S+)", step.text)
            }
    return things
