from semiinf.readers.labelled import LabelledMatrix, ReadError, from_frame
