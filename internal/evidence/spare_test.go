package evidence

import "testing"

func TestBestSpare(t *testing.T) {
	missing := func(verdict Verdict, sum, kept uint64) Finding {
		floor := &Floor{Position: Position{Sum: sum}, Kept: kept}
		return Finding{Verdict: verdict, Floor: floor, Missed: &floor.Position}
	}
	own := []Spare{{Revision: 3, Sum: 30}, {Revision: 2, Sum: 20}, {Revision: 1, Sum: 10}}
	moved := append([]Spare{{Revision: 4, Sum: 40, Elsewhere: true}}, own...)
	for name, c := range map[string]struct {
		finding  Finding
		spares   []Spare
		revision uint64
		worth    Worth
	}{
		"no backups":                         {missing(Behind, 20, 0), nil, 0, NoSpare},
		"one has the missed snapshot":        {missing(Behind, 20, 0), own, 2, Same},
		"it beats a copy from the world":     {missing(Lost, 20, 3), own, 2, Same},
		"only a data folder knows the state": {Finding{Verdict: Behind, Missed: &Position{Sum: 10}}, own, 1, Same},
		"the session was open":               {missing(Behind, 0, 2), own, 2, Kept},
		"the kept copy is gone":              {missing(Behind, 0, 9), own, 3, Unplaced},
		"none fits an older record":          {missing(Behind, 99, 0), own, 3, Unplaced},
		"none fits a lost record":            {missing(Lost, 99, 0), own, 3, Newest},
		"nobody has seen the lost record":    {Finding{Verdict: Lost}, own, 3, Newest},
		"the player has moved on since":      {missing(Lost, 20, 0), moved, 4, Newest},
		"a fork has backups too":             {missing(Behind, 20, 0), moved, 2, Same},
	} {
		if revision, worth := BestSpare(c.finding, c.spares); revision != c.revision || worth != c.worth {
			t.Errorf("%s: got backup %d, worth %d", name, revision, worth)
		}
	}
}
