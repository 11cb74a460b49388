package data

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"playerbridge/internal/jsonpath"
)

// Clause is a condition or an operation.
type Clause struct {
	Op   string `json:"op"`
	Path string `json:"path"`
	// Value is nil if it was left out.
	Value json.RawMessage `json:"value,omitempty"`
}

type clause struct {
	op    string
	path  jsonpath.Path
	value any
}

const maxClauses = 256

var (
	conditions = []string{"eq", "ne", "gt", "gte", "lt", "lte", "contains", "exists", "notExists"}
	operations = []string{"set", "delete", "add", "toggle", "push", "pull"}
	valueless  = []string{"exists", "notExists", "delete", "toggle"}
)

// parseClauses checks a list that a request calls field.
func parseClauses(field string, list []Clause, ops []string) ([]clause, error) {
	if len(list) > maxClauses {
		return nil, tooLarge("%s has %d entries and the limit is %d", field, len(list), maxClauses)
	}
	parsed := make([]clause, len(list))
	for i, c := range list {
		var err error
		if parsed[i], err = parseClause(c, ops); err != nil {
			return nil, badRequest("%s[%d]: %v", field, i, err)
		}
	}
	return parsed, nil
}

func parseClause(c Clause, ops []string) (parsed clause, err error) {
	parsed.op = c.Op
	if parsed.path, err = jsonpath.Parse(c.Path); err != nil {
		return parsed, err
	}
	switch {
	case !slices.Contains(ops, c.Op):
		return parsed, fmt.Errorf("op %.20q is not one of %s", c.Op, strings.Join(ops, ", "))
	case slices.Contains(valueless, c.Op) && c.Value != nil && string(c.Value) != "null":
		// It might be meant as `exists: false`, or as the element to delete.
		return parsed, fmt.Errorf("%s takes no value", c.Op)
	case slices.Contains(valueless, c.Op):
		return parsed, nil
	case c.Value == nil:
		return parsed, fmt.Errorf("%s needs a value", c.Op)
	}
	if parsed.value, err = decode(c.Value); err != nil {
		return parsed, err
	}
	_, isNumber := parsed.value.(json.Number)
	_, ordered := compare(parsed.value, parsed.value)
	if c.Op == "add" && !isNumber || (strings.HasPrefix(c.Op, "gt") || strings.HasPrefix(c.Op, "lt")) && !ordered {
		return parsed, fmt.Errorf("the value of %s cannot be %s", c.Op, jsonpath.Kind(parsed.value))
	}
	return parsed, nil
}

// holds judges a condition, given what is at its path. Only ne and notExists hold where there is nothing.
func (c clause) holds(got any, found bool) bool {
	switch {
	case !found:
		return c.op == "ne" || c.op == "notExists"
	case c.op == "exists", c.op == "notExists":
		return c.op == "exists"
	case c.op == "eq", c.op == "ne":
		return equal(got, c.value) == (c.op == "eq")
	case c.op == "contains":
		array, _ := got.([]any)
		text, isText := got.(string)
		part, wantsText := c.value.(string)
		return isText && wantsText && strings.Contains(text, part) || slices.ContainsFunc(array, func(v any) bool { return equal(v, c.value) })
	}
	order, comparable := compare(got, c.value)
	return comparable && (order == 0 && strings.HasSuffix(c.op, "e") || order > 0 && c.op[0] == 'g' || order < 0 && c.op[0] == 'l')
}
