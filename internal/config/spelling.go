package config

import "strings"

// nearest returns the choice that is fewest edits from word, whatever the letter case.
func nearest(word string, choices []string) (best string, distance int) {
	word = strings.ToLower(word[:min(len(word), 100)])
	for i, choice := range choices {
		if d := edits(word, strings.ToLower(choice)); i == 0 || d < distance {
			best, distance = choice, d
		}
	}
	return best, distance
}

// edits counts the insertions, deletions, changes and swaps of neighbours between a and b.
func edits(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], 1+d[i-2][j-2])
				}
			}
		}
	}
	return d[len(a)][len(b)]
}
