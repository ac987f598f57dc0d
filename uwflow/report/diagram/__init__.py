"""A graph as a picture: `boxes` says what it shows, `layout` where, and `drawing` writes SVG or Mermaid."""
