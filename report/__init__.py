"""Plotly figures and the HTML page."""
