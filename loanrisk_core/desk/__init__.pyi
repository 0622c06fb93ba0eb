from ._options import DeskOptions as DeskOptions
