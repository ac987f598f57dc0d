"""From YAML files to checked models.

- `text` decodes a file, and `yaml_file` parses it, with `lookalikes` for text pasted from a web page.
- `documents` is the shape of graphs and catalogs, `wiring` checks their names, and `schema` serves editors.
- `library` finds graphs, datasets and stages by name, and `locations` finds a source's files.
- `secrets` keeps credentials out of what is written.
"""
