"""An author's own assessment folder: starting one, checking it, and comparing it with the last."""
