package pubsub

import "skipq/resp"

// An encoder builds the frame of a message once for each protocol in use. It
// keeps its buffers between messages.
type encoder struct {
	frames [2]resp.Writer // RESP2, RESP3
}

// maxKeptFrame is the largest frame whose buffer is kept for the next message.
const maxKeptFrame = 64 << 10

// send delivers the words of head and the message, as one push, to each of
// subscribers, and returns their number.
func (e *encoder) send(subscribers map[Subscriber]struct{}, message []byte, head ...string) int {
	for s := range subscribers {
		protocol := s.Protocol()
		frame := &e.frames[protocol-2]
		if frame.Len() == 0 {
			frame.SetProtocol(protocol)
			frame.Push(len(head) + 1)
			for _, word := range head {
				frame.BulkString(word)
			}
			frame.Bulk(message)
		}
		s.Deliver(frame.Bytes())
	}
	for i := range e.frames {
		if e.frames[i].Len() > maxKeptFrame {
			e.frames[i] = resp.Writer{}
		}
		e.frames[i].Reset()
	}
	return len(subscribers)
}
