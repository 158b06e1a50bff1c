"""The frozen records that results are made of. They are plain data, which the store and the pictures take too."""
