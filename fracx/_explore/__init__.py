"""A page of sliders for one model. Only `server`, `page`, `controls` and `plots` know Bokeh."""
