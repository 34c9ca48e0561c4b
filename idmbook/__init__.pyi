from ._errors import IdmError as IdmError
from ._errors import IdmWarning as IdmWarning
from ._tables import PrevalenceData as PrevalenceData
from ._tables import StateData as StateData
