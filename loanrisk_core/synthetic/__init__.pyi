from ._book import Book as Book
