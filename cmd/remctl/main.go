// Remctl gives Linux interfaces Random Exponential Marking (REM) queue management.
package main

import "os"

func main() { os.Exit(run(untilSignal(), os.Args, os.Stdout, os.Stderr)) }
