"""From `.rel` text to checked studies. `loader.load` is the way in."""
