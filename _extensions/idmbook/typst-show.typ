#import "/_extensions/idmbook/book.typ": *
#show: book.with([$title$], [$subtitle$], [$for(by-author)$$it.name.literal$$sep$, $endfor$])
