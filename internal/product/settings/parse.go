package settings

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/pricer"
)

const (
	mostPackets   = units.Packets(1e6)
	mostFrameSize = 512 // bytes of overhead or MPU
	leastOverhead = -64

	rateRange = "from 100kbit to 400gbit"
)

func outOfRange(text, allowed string) error {
	return fmt.Errorf("%q is out of range: it must be %s", text, allowed)
}

func parseRate(text string) (units.Rate, error) {
	rate, err := units.ParseRate(text)
	if err == nil && (rate < SlowestRate || rate > FastestRate) {
		return 0, outOfRange(text, rateRange)
	}
	return rate, err
}

// parseShaperRate reminds those who try 0 of the word that switches a shaper off.
func parseShaperRate(text string) (units.Rate, error) {
	rate, err := parseRate(text)
	if err == nil {
		return rate, nil
	}
	if rate, err := units.ParseRate(text); text == "0" || (err == nil && rate == 0) {
		return 0, outOfRange(text, rateRange+", or none")
	}
	return 0, err
}

func parsePeriod(text string) (time.Duration, error) {
	period, err := units.ParseDuration(text)
	if err != nil || period < shortestPeriod || period > longestPeriod {
		return 0, outOfRange(text, "a time from 500us to 500ms")
	}
	return period, nil
}

func parseAmount(text string) (units.Amount, error) {
	amount, err := units.ParseAmount(text)
	if amount.Time > longestQueue || amount.Packets > mostPackets || amount.Bytes > largestQueue {
		return amount, outOfRange(text, "at most 10s, 1000000p or 1gb")
	}
	return amount, err
}

// parseLength is parseAmount for a length that cannot be zero.
func parseLength(text string) (units.Amount, error) {
	amount, err := parseAmount(text)
	if err == nil && amount.IsZero() {
		return amount, outOfRange(text, "above 0")
	}
	return amount, err
}

func frameBytesFrom(least int) func(string) (units.Bytes, error) {
	return func(text string) (units.Bytes, error) {
		size, err := strconv.Atoi(text)
		if err != nil || size < least || size > mostFrameSize {
			return 0, outOfRange(text, fmt.Sprintf("a whole number of bytes from %d to %d", least, mostFrameSize))
		}
		return units.Bytes(size), nil
	}
}

func parseLine(text string) (result units.Line, err error) {
	words := splitList(text)
	if len(words) == 0 {
		return result, errors.New("it is empty; give a word such as docsis, or none")
	}
	for _, word := range words {
		if word, err = oneOf(line, word, units.LineWords()); err != nil {
			return result, err
		}
		result, _ = result.With(word)
	}
	return result, nil
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false", text)
}

func numberIn(above, most float64) func(string) (float64, error) {
	return func(text string) (float64, error) {
		// NaN fails both comparisons.
		if number, err := strconv.ParseFloat(text, 64); err == nil && number > above && number <= most {
			return number, nil
		}
		return 0, outOfRange(text,
			fmt.Sprintf("a number greater than %s and at most %s", decimal(above), decimal(most)))
	}
}

func decimal(number float64) string { return strconv.FormatFloat(number, 'f', -1, 64) }

// oneOf returns the choice that text spells, as the value of the named setting.
func oneOf(name, text string, choices []string) (string, error) {
	for _, word := range choices {
		if strings.EqualFold(text, word) {
			return word, nil
		}
	}
	message := fmt.Sprintf("%q is not one of %s", text, strings.Join(choices, ", "))
	if advice := adviceForValue(name, text, choices); advice != "" {
		message += "; " + advice
	}
	return "", errors.New(message)
}

func parseParam(param pricer.Param, text string) (value pricer.Value, err error) {
	switch param.Kind {
	case pricer.NumberParam:
		value.Number, err = numberIn(param.Above, param.Most)(text)
	case pricer.AmountParam:
		value.Amount, err = parseLength(text)
	case pricer.RateParam:
		value.Rate, err = parseRate(text)
	case pricer.DurationParam:
		value.Duration, err = units.ParseDuration(text)
		if seconds := value.Duration.Seconds(); err == nil && (seconds <= param.Above || seconds > param.Most) {
			above, most := units.Seconds(param.Above), units.Seconds(param.Most)
			err = outOfRange(text, fmt.Sprintf("above %s and at most %s", above, most))
		}
	}
	return value, err
}

const longestPath = 255 // bytes

// parsePath wants a whole path, since other processes in other directories will read the file.
func parsePath(text string) (string, error) {
	if !strings.HasPrefix(text, "/") || strings.HasSuffix(text, "/") {
		return "", fmt.Errorf("%q is not the whole path of a file; write one such as /tmp/dhcp.leases", text)
	}
	return parseName(text)
}
