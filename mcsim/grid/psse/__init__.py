"""PSS/E RAW files of versions 32 to 35.

They are parsed here, since no library gives all that affects a dispatch. powerio 0.11 passes over
VSC lines, FACTS devices and induction machines. pypowsybl 1.17 refuses version 34, and is a native
library of 180 MB. The tests hold this reader to pypowsybl's flows.
"""
