"""From YAML files to checked models.

- `text` decodes a file, and `yaml_file` parses it, with `lookalikes` for text pasted from a web page.
- `documents` is the shape of graphs and catalogs, `wiring` checks their names, and `schema` serves editors.
- `exposing` gives a graph's parameters the defaults and descriptions of its nodes'.
- `library` finds graphs, datasets and stages by name, and `locations` finds a source's files.
- `moves` follows the paths of a study that has been moved.
- `secrets` keeps credentials out of what is written.
"""
