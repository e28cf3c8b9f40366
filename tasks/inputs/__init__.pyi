from .day_inputs import DayInputs as DayInputs
from .day_inputs import find_inputs as find_inputs
from .day_inputs import latest_published_day as latest_published_day
from .input_settings import Archives as Archives
from .input_settings import InputSettings as InputSettings
from .ionosondes import fetch_ionosonde as fetch_ionosonde
from .outages import NotPublished as NotPublished
from .outages import Unreachable as Unreachable
