"""The public names that need NumPy or GDAL, which `fieldwise.core` loads on first use."""

from .methods.accuracy.areas import ClassAreas, ZoneAreas
from .methods.accuracy.measures import Accuracy
from .methods.accuracy.stratified import Design
from .methods.change.transitions import ClassChange
from .methods.echo.census import FieldCensus
from .methods.labels.legend import Legend, MapClass
from .operations.assessment.accuracy import accuracy
from .operations.assessment.class_areas import class_areas
from .operations.assessment.sample_points import Sampled, sample_points
from .operations.assessment.split_training import Split, split_training
from .operations.change.detect_change import Detected, detect_change
from .operations.change.map_change import map_change
from .operations.echo.class_statistics import class_statistics
from .operations.echo.classify_fields import classify_fields
from .operations.echo.cluster_fields import cluster_fields
from .operations.echo.echo_cells import echo_cells
from .operations.echo.extract_fields import extract_fields
from .operations.echo.maximum_likelihood import maximum_likelihood
from .operations.echo.nested_fields import nested_fields
from .operations.echo.supervised_echo import supervised_echo
from .operations.editing.classify_parcels import classify_parcels
from .operations.editing.correct_map import correct_map
from .operations.editing.fill_shrink import fill_shrink
from .operations.editing.map_polygons import map_polygons
from .operations.editing.merge_classes import merge_classes
from .operations.editing.mosaic_maps import mosaic_maps
from .operations.editing.suggest_areas import suggest_areas
from .operations.features.apply_features import apply_features
from .operations.features.discriminant_features import discriminant_features
from .operations.features.select_bands import select_bands
from .operations.imagery.composite import composite
from .operations.imagery.import_product import Imported, import_product
from .operations.imagery.mask_image import mask_image
from .operations.imagery.stack import stack
from .operations.lookup.select_band_pairs import select_band_pairs
from .operations.lookup.table_lookup import table_lookup
from .operations.lookup.train_lookup import train_lookup
from .operations.mapping.autoclassify import AutoResult, autoclassify
from .operations.mapping.classify import Classified, classify
from .operations.mapping.live_map import ContradictedArea, LiveMap, Preview, SuggestedField
from .operations.mapping.object_picker import OutlinedObject
from .operations.mapping.outline_objects import outline_objects
from .operations.patterns.search_spacing import search_spacing
from .operations.patterns.train_classifier import train_classifier
from .operations.texture.convolve import convolve
from .operations.texture.quantize import quantize
from .operations.texture.textural_transform import textural_transform
from .operations.texture.third_order_texture import third_order_texture
from .operations.texture.window_texture import window_texture
from .storage.imagery.raster import Raster
from .storage.labels.areas import Area, Areas
