"""Which small changes to the data move the fit fastest?"""
