"""The HTML and CSS. A package, so that a wheel includes them."""
