"""The classifiers that earlier releases of `autoclassify` saved.

Such models must give the maps that they gave, so this code is frozen. Nothing makes new ones, and
only the loader of models imports it.
"""
