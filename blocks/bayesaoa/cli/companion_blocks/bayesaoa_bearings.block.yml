id: bayesaoa_bearings
label: Bearings from bayesaoa
category: '[bayesaoa]'
flags: [python]

parameters:
- id: address
  label: Address
  dtype: string
  default: tcp://127.0.0.1:5556

outputs:
- id: out
  domain: message
  optional: true

templates:
  imports: from gnuradio import zeromq
  make: zeromq.sub_msg_source(${address}, 100, False)

documentation: |-
  A PDU for each estimate, from `bayesaoa estimate ... --gnuradio-out 5556`.

  Its vector holds the angles in degrees, as floats. Its dictionary has the fields of the JSON
  output, such as status, std_deg, frequency and bearings_deg.

file_format: 1
