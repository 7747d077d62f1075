"""From files to checked inputs: settings, tables, units, crab years and other tools' formats."""
