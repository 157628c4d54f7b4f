'use strict';
'require baseclass';
'require fs';
'require rem-aqm.logic as logic';

/* The commands that the pages run. The ACL lists each, and allows no other. */

const PROGRAM = '/usr/sbin/remctl';
const DRAFT = '/tmp/run/rem-aqm.draft';

/* Resolves to the output, or rejects with remctl's own words. */
function run(words, hiddenFile) {
	return fs.exec(PROGRAM, words).then(result => {
		if (result.code !== 0)
			throw new Error(logic.messages(result.stderr, hiddenFile).join('\n'));
		return result.stdout;
	});
}

/* rpcd passes on 256 KiB at most, and cgi-io no errors, so rpcd is asked why there was no output. */
function runLong(words) {
	return fs.exec_direct(PROGRAM, words).then(text => text || run(words));
}

return baseclass.extend({
	options() {
		return run(['uci-options']).then(JSON.parse);
	},

	/* Resolves to the faults and warnings of the file that is in force. */
	check() {
		return fs.exec(PROGRAM, ['run', '--check']).then(result => logic.messages(result.stderr));
	},

	checkDraft(sections) {
		return fs.write(DRAFT, logic.toUCI(sections), 0o600)
			.then(() => run(['run', '--check', '--config', DRAFT], DRAFT));
	},

	isStopped() {
		return fs.exec('/etc/init.d/rem-aqm', ['status']).then(result => /^inactive/.test(result.stdout));
	},

	/* Resolves to the managed interfaces, as { name, facesUsers }. */
	interfaces() {
		return runLong(['status', '--json']).then(JSON.parse).then(statuses => statuses
			.filter((status, index) => index === statuses.findIndex(other => other.interface === status.interface))
			.map(status => ({ name: status.interface, facesUsers: status.hosts === 'remote' })));
	},

	/* Takes a second, and resolves to a sample of each direction. */
	watch(name) {
		return run(['watch', '--json', '--count', '1', '--', name]).then(logic.jsonLines)
			.then(samples => samples.filter(sample => sample.verdict));
	},

	top(name) {
		return runLong(['top', '--json', '--count', '1', '--flows', '0', '--', name]).then(JSON.parse);
	},

	/* Without a name, remctl takes the only interface that it has a history of. */
	history(name, hours) {
		const since = String(hours).padStart(2, '0') + 'h';
		return runLong(['history', '--json', '--since', since].concat(name ? ['--', name] : [])).then(logic.jsonLines);
	}
});
