"""This package writes the data files of the hubverse's two dashboards."""
