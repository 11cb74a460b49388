package data

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"playerbridge/internal/jsonpath"
)

// A value is decoded JSON in which numbers are json.Number, so that none is rounded.

func decode(text []byte) (value any, err error) {
	in := json.NewDecoder(bytes.NewReader(text))
	in.UseNumber()
	if err := in.Decode(&value); err != nil || len(bytes.TrimSpace(text[in.InputOffset():])) > 0 {
		return nil, fmt.Errorf("%.40q is not JSON", text)
	}
	return value, check(value, 0)
}

func check(value any, depth int) error {
	var inner []any
	switch value := value.(type) {
	case json.Number:
		if _, err := value.Float64(); err != nil {
			return fmt.Errorf("the number %.40s is out of range", value)
		}
		return nil
	case []any:
		inner = value
	case map[string]any:
		inner = slices.Collect(maps.Values(value))
	default:
		return nil
	}
	if depth == jsonpath.MaxDepth {
		return fmt.Errorf("the document would be nested deeper than %d levels", jsonpath.MaxDepth)
	}
	for _, v := range inner {
		if err := check(v, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// encode sorts keys, so equal values give equal bytes.
func encode(value any) json.RawMessage {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	// All that is passed here came from JSON.
	_ = encoder.Encode(value)
	return bytes.TrimSuffix(out.Bytes(), []byte("\n"))
}

func clone(value any) any {
	switch value := value.(type) {
	case []any:
		copied := make([]any, len(value))
		for i, v := range value {
			copied[i] = clone(v)
		}
		return copied
	case map[string]any:
		copied := make(map[string]any, len(value))
		for key, v := range value {
			copied[key] = clone(v)
		}
		return copied
	}
	return value
}

// filled returns value with the fields that it lacks taken from defaults. It shares parts of both.
func filled(value, defaults any) any {
	object, isObject := value.(map[string]any)
	fields, _ := defaults.(map[string]any)
	if !isObject || len(fields) == 0 {
		return value
	}
	merged := maps.Clone(object)
	for key, fallback := range fields {
		if own, has := object[key]; has {
			fallback = filled(own, fallback)
		}
		merged[key] = fallback
	}
	return merged
}

func equal(a, b any) bool {
	switch a := a.(type) {
	case []any:
		b, same := b.([]any)
		return same && slices.EqualFunc(a, b, equal)
	case map[string]any:
		b, same := b.(map[string]any)
		return same && maps.EqualFunc(a, b, equal)
	case json.Number:
		order, comparable := compare(a, b)
		return comparable && order == 0
	}
	return a == b
}

// compare orders two numbers or two strings.
func compare(a, b any) (order int, comparable bool) {
	switch a := a.(type) {
	case string:
		b, same := b.(string)
		return strings.Compare(a, b), same
	case json.Number:
		if b, same := b.(json.Number); same {
			return compareNumbers(a, b), true
		}
	}
	return 0, false
}

func compareNumbers(a, b json.Number) int {
	x, errX := a.Int64()
	y, errY := b.Int64()
	if errX == nil && errY == nil {
		return cmp.Compare(x, y)
	}
	return exact(a).Cmp(exact(b))
}

// exact rounds no integer, whatever its size. A number with a fraction or an exponent is a float64.
func exact(n json.Number) *big.Float {
	if whole(n) {
		i, _ := new(big.Int).SetString(string(n), 10)
		return new(big.Float).SetInt(i)
	}
	f, _ := n.Float64()
	return big.NewFloat(f)
}

func whole(n json.Number) bool { return !strings.ContainsAny(string(n), ".eE") }

var errOverflow = errors.New("overflow: the result does not fit a 64-bit integer")

// add is exact for two integers. With a fraction it is in 64-bit floating point, as JSON's numbers usually are.
func add(a, b json.Number) (json.Number, error) {
	if whole(a) && whole(b) {
		x, errX := a.Int64()
		y, errY := b.Int64()
		if sum := x + y; errX == nil && errY == nil && (sum > x) == (y > 0) {
			return json.Number(strconv.FormatInt(sum, 10)), nil
		}
		return "", errOverflow
	}
	x, _ := a.Float64()
	y, _ := b.Float64()
	if max(math.Abs(x), math.Abs(y), math.Abs(x+y)) >= 1<<53 {
		return "", errors.New("overflow: with a fraction or an exponent, numbers from 2^53 on would be rounded")
	}
	return json.Number(encode(x + y)), nil
}
