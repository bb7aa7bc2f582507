"""How the processes of a run find each other, talk, and notice that one has gone."""
