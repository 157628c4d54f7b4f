# The qdiscs that the releases of this layout put on $dev. Their handles and kinds matter, not their rates.
tc qdisc add dev "$dev" stab overhead 29285 clsact
tc qdisc add dev "$dev" root handle 7265: htb default 20
tc class add dev "$dev" parent 7265: classid 7265:1 htb rate 10mbit
tc class add dev "$dev" parent 7265:1 classid 7265:10 htb rate 5mbit ceil 10mbit
tc class add dev "$dev" parent 7265:1 classid 7265:20 htb rate 100kbit ceil 10mbit prio 1
tc qdisc add dev "$dev" parent 7265:20 handle 7267: tbf rate 100gbit burst 100k limit 125000
tc qdisc add dev "$dev" parent 7267:1 handle 7268: bfifo limit 125000
tc qdisc add dev "$dev" parent 7265:10 handle 726a: bfifo limit 125000
