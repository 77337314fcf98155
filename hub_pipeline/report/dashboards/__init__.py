"""The data files of the hubverse's two dashboards."""
