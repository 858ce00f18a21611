"""Does the result hang on the missing values?"""
