"""Images: headers, voxels, masks and signs of trouble."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "headers": [
            "ImageFile",
            "Source",
            "Space",
            "image_parts",
            "on_one_grid",
            "open_image",
            "side_notices",
            "with_extension",
        ]
    },
)
