from .day import DayInputs as DayInputs
from .errors import NotPublished as NotPublished
from .errors import Unreachable as Unreachable
from .find import find_inputs as find_inputs
from .find import latest_published_day as latest_published_day
from .ionosondes import fetch_ionosonde as fetch_ionosonde
from .settings import Archives as Archives
from .settings import InputSettings as InputSettings
