// Faults at a function's first instruction, under a generic call and an inlined one.
package main

//go:noinline
func load(pointer *int) int {
	return *pointer
}

//go:noinline
func generic[Value any](_ Value) int {
	value := load(nil)
	return value + 1
}

func inlined() int { return generic("") }

func main() {
	println(inlined())
}
