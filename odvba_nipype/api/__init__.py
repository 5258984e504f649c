"""One call per analysis: check, build, run, return. ``odvba_nipype`` itself offers the calls."""
