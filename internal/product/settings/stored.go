package settings

import (
	"encoding/json"
	"fmt"
)

// Encode returns the form in which the kernel keeps the values: a JSON object of strings.
func (v Values) Encode() []byte {
	text, _ := json.Marshal(v) // a map of strings cannot fail
	return text
}

// Decode reads what Encode wrote.
func Decode(text []byte) (Values, error) {
	var values Values
	if err := json.Unmarshal(text, &values); err != nil {
		return nil, fmt.Errorf("the stored settings are unreadable: %w", err)
	}
	return values, nil
}
