"""The public names that need NumPy or GDAL, which `fieldwise.core` loads on first use."""

from .methods.accuracy import Accuracy
from .methods.echo.census import FieldCensus
from .methods.legend import Legend, MapClass
from .operations.assess import accuracy
from .operations.auto import AutoResult, autoclassify
from .operations.classify import classify
from .operations.clean import fill_shrink
from .operations.field_classes import classify_fields, cluster_fields
from .operations.filters import convolve, quantize
from .operations.gaussian import class_statistics, maximum_likelihood
from .operations.lookup import select_band_pairs, table_lookup, train_lookup
from .operations.nonsupervised_echo import extract_fields
from .operations.pattern import search_spacing, train_classifier
from .operations.selection import apply_features, discriminant_features, select_bands
from .operations.split import Split, split_training
from .operations.stack import stack
from .operations.supervised_echo import echo_cells, supervised_echo
from .operations.textural_transform import textural_transform
from .operations.window_texture import third_order_texture, window_texture
from .storage.areas import Area, Areas
