"""Tables of text, as spreadsheets, databases and surveyors save them. `reading` is the way in."""
