"""Read CSV and other text tables, as spreadsheets, databases and surveyors save them. Start at `csv_reader`."""
