"""Which cases move the result, and by how much?"""
