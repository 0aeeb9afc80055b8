# Chosen from the data by ccharts/auto.py.
{}
