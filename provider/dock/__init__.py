"""The dock: from an image to a checked map, by clicking fields. It owns no method and no format.

`work` owns all that is done on an image. It carries out `commands` on a `worker`, reads `sources`,
and keeps its `layers` and the `project` up to date. `mapper` does its long jobs, `next_image`
those that lead to another image, and `objects` those that outline objects. None has widgets.

`session` joins the work in hand to the canvas, through `label_tool`, `keys`, `preview`,
`object_finder`, `stepping`, `checking` and `canvas`. `panel` lays out the steps of the `*_page`
modules, and `controller` follows QGIS. `basemap` saves the view of a web layer as an image.

A click goes one way: from `label_tool` to `session`, and to `work`, which saves it and says that
it has changed. Everything else only listens to that signal.
"""
