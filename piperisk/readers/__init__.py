"""A user's file to a tidy frame in our units, each row with its number in the file. Readers raise only InputError."""
