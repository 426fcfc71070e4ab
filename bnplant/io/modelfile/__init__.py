"""The whole model as one YAML or JSON file."""
