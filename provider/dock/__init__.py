"""The dock: from an image to a checked map, by clicking fields. It owns no method and no format.

`dock` opens and closes it, `panel` and `class_list` are its widgets, `controller` is what they do,
and `advice` is what it says. By step of the work:

1. Start: `inputs` holds the layers, `files` makes one, and `state` keeps them in the project.
2. Classes: `classes` keeps them in the training layer's style.
3. Label: `label_tool` and `keys` take the input, and `labelling`, `training` and `edits` write it.
4. See: `live` drives `core.LiveMap` on `worker`s, and `overlay` draws its map.
5. Improve: `improving` steps through suggestions and contradicted areas.
6. Map: `final_map` runs `autoclassify` through `tasks`, and `correcting` keeps its corrections.
7. Check: `assessing` draws a sample and makes its report, and `checking` steps through it.
"""
