package playerfile

import (
	"bytes"
	"encoding/binary"
	"iter"
	"maps"
	"math"
	"slices"

	"playerbridge/codec/nbt"
)

const (
	kindByte     = 1
	kindInt      = 3
	kindFloat    = 5
	kindDouble   = 6
	kindString   = 8
	kindList     = 9
	kindCompound = 10
	kindInts     = 11
)

// A field is one key of a compound. What is not changed keeps its bytes.
type field struct {
	name string
	// entry is the tag type, the name and the payload.
	entry []byte
	nbt.Tag
}

// A compound is never changed in place.
type compound []field

// A value is a tag type and a payload.
type value struct {
	kind    byte
	payload []byte
}

func headSize(entry []byte) int { return 3 + int(binary.BigEndian.Uint16(entry[1:])) }

func split(payload []byte, fields iter.Seq2[string, nbt.Tag]) (c compound) {
	for name, tag := range fields {
		size := headSize(payload) + len(tag.Bytes())
		c, payload = append(c, field{name, payload[:size], tag}), payload[size:]
	}
	return c
}

func root(file nbt.File) compound {
	raw := file.Bytes()
	return split(raw[headSize(raw):], file.All())
}

// inside is empty for any tag but a compound.
func inside(tag nbt.Tag) compound { return split(tag.Bytes(), tag.Fields()) }

func (f field) is(kind byte) bool { return f.Exists() && f.entry[0] == kind }

func (f field) value() value {
	if !f.Exists() {
		return value{}
	}
	return value{f.entry[0], f.Bytes()}
}

// holding is f's name with another value.
func (f field) holding(v value) field {
	return fieldOf(slices.Concat([]byte{v.kind}, f.entry[1:headSize(f.entry)], v.payload))
}

func fieldOf(entry []byte) field {
	// The entry is made of checked pieces, and nests no deeper than they did.
	file, _ := nbt.Parse(slices.Concat([]byte{kindCompound, 0, 0}, entry, []byte{0}))
	for _, f := range root(file) {
		return f
	}
	return field{}
}

// get takes the last of a repeated key, as the game does.
func (c compound) get(name string) field {
	for _, f := range slices.Backward(c) {
		if f.name == name {
			return f
		}
	}
	return field{}
}

func (c compound) has(name string) bool { return c.get(name).Exists() }

func (c compound) where(keep func(field) bool) compound {
	return slices.DeleteFunc(slices.Clone(c), func(f field) bool { return !keep(f) })
}

func (c compound) without(names ...string) compound {
	return c.where(func(f field) bool { return !slices.Contains(names, f.name) })
}

func (c compound) only(names ...string) compound {
	return c.where(func(f field) bool { return slices.Contains(names, f.name) })
}

// with sets keys, in their place if they have one.
func (c compound) with(fields ...field) compound {
	c = slices.Clone(c)
	for _, f := range fields {
		found := !f.Exists()
		for i := range c {
			if f.Exists() && c[i].name == f.name {
				c[i], found = f, true
			}
		}
		if !found {
			c = append(c, f)
		}
	}
	return c
}

// set takes an ASCII name. The zero value sets nothing.
func (c compound) set(name string, v value) compound {
	if v.kind == 0 {
		return c
	}
	return c.with(fieldOf(slices.Concat([]byte{v.kind}, text(name).payload, v.payload)))
}

func (c compound) value() value {
	var payload []byte
	for _, f := range c {
		payload = append(payload, f.entry...)
	}
	return value{kindCompound, append(payload, 0)}
}

// file has the root's name of like, and is like itself if no key differs.
func (c compound) file(like nbt.File) nbt.File {
	raw := like.Bytes()
	payload := c.value().payload
	if bytes.Equal(payload, raw[headSize(raw):]) {
		return like
	}
	file, err := nbt.Parse(slices.Concat(raw[:headSize(raw)], payload))
	if err != nil {
		// Only two files of tens of thousands of keys each are over the parser's limit.
		return like
	}
	return file
}

// equal ignores the order of keys.
func (c compound) equal(other compound) bool {
	return len(c) == len(other) && maps.EqualFunc(c.index(), other.index(), field.equal)
}

func (f field) equal(other field) bool {
	ofCompounds := func(f field) bool { return f.is(kindList) && f.Bytes()[0] == kindCompound }
	switch {
	case bytes.Equal(f.entry, other.entry):
		return true
	case len(f.entry) != len(other.entry):
		return false
	case ofCompounds(f) && ofCompounds(other):
		return slices.EqualFunc(compounds(f.Tag), compounds(other.Tag), compound.equal)
	}
	return f.is(kindCompound) && other.is(kindCompound) && inside(f.Tag).equal(inside(other.Tag))
}

func (c compound) index() map[string]field {
	byName := make(map[string]field, len(c))
	for _, f := range c {
		byName[f.name] = f
	}
	return byName
}

func compounds(list nbt.Tag) (all []compound) {
	for element := range list.Elements() {
		all = append(all, inside(element))
	}
	return all
}

func text(s string) value {
	return value{kindString, append(binary.BigEndian.AppendUint16(nil, uint16(len(s))), s...)}
}

func flag(n byte) value { return value{kindByte, []byte{n}} }

func integer(n int64) value { return value{kindInt, binary.BigEndian.AppendUint32(nil, uint32(n))} }

func float(x float64) value {
	return value{kindFloat, binary.BigEndian.AppendUint32(nil, math.Float32bits(float32(x)))}
}

func double(x float64) value {
	return value{kindDouble, binary.BigEndian.AppendUint64(nil, math.Float64bits(x))}
}

func integers(all ...int64) value {
	v := value{kindInts, integer(int64(len(all))).payload}
	for _, n := range all {
		v.payload = append(v.payload, integer(n).payload...)
	}
	return v
}

// list takes values of one type.
func list(all ...value) value {
	v := value{kindList, append([]byte{0}, integer(int64(len(all))).payload...)}
	for _, element := range all {
		v.payload[0] = element.kind
		v.payload = append(v.payload, element.payload...)
	}
	return v
}

func listOf(all []compound) value {
	values := make([]value, len(all))
	for i, c := range all {
		values[i] = c.value()
	}
	return list(values...)
}
