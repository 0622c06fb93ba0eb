from ._options import ProjectionOptions as ProjectionOptions
