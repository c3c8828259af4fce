id: bayesaoa_samples
label: Samples to bayesaoa
category: '[bayesaoa]'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: address
  label: Address
  dtype: string
  default: tcp://127.0.0.1:5555
- id: socket
  label: When it is behind
  dtype: enum
  default: pub
  options: [pub, push]
  option_labels: [Drop samples (PUB), Wait (PUSH)]

inputs:
- label: antenna
  domain: stream
  dtype: complex
  multiplicity: ${antennas}

asserts:
- ${antennas >= 2}

templates:
  imports: from gnuradio import blocks, gr, zeromq
  make: |-
    gr.hier_block2(
        "bayesaoa_samples",
        gr.io_signature(${antennas}, ${antennas}, gr.sizeof_gr_complex),
        gr.io_signature(0, 0, 0),
    )
    _vector = blocks.streams_to_vector(gr.sizeof_gr_complex, ${antennas})
    _sink = zeromq.${socket}_sink(gr.sizeof_gr_complex, ${antennas}, ${address}, 100, True)
    self.${id}.connect(_vector, _sink)
    for _antenna in range(${antennas}):
        self.${id}.connect((self.${id}, _antenna), (_vector, _antenna))

documentation: |-
  Sends coherent channels, in antenna order, as one vector stream with its tags. Read it with:

  bayesaoa estimate gnuradio://127.0.0.1:5555 --antennas 4 --gnuradio-out 5556

  For PUSH, add ?socket=push to the URL. If the radio sends no rx_freq and rx_rate tags, give
  --frequency and --sample-rate.

file_format: 1
