"""What is measured and what is retrieved: immutable records that know no file format and no method."""
