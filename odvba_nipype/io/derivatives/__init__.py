"""The finished output folders of CAT12, SPM, FSL, sMRIPrep and FreeSurfer.

``find`` recognises a folder by the names of its files, with a module for each program's naming.
``rows`` gives each row of a table its map and its head size.
"""
