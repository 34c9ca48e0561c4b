// book.typ sets the page.
