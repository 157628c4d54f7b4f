package settings

import "testing"

func TestProbeMarkIsDecimalOrHex(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "0512": 512, "0X200": 512, "0xffffffff": 1<<32 - 1,
		"": -1, "0x": -1, "-1": -1, "0x200/0x3f00": -1, "4294967296": -1,
	} {
		if got, err := parseMark(text); (err != nil) != (want < 0) || err == nil && int64(*got) != want {
			t.Errorf("%q gives %v, %v", text, got, err)
		}
	}
}
