"""Print the dashboard's JSON."""

from beamhaul_dashboard.page import render

print(render())
