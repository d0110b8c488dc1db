# frozen_string_literal: true

require_relative 'sidekiq_app'

def ask(request)
  puts request
  $stdin.gets
end

def expect(want, got)
  raise "got #{got.inspect}, want #{want.inspect}" unless got == want
end

def names
  runs.map(&:first)
end

$stdout.sync = true

Note.perform_async('last')
%w[first second].each { |name| Note.set(queue: 'high').perform_async(name) }
ask 'start the worker'
wait_until { names.size == 3 }
expect %w[first second last], names

due = Time.now.to_f + 0.4
Note.perform_at(due, 'later')
Note.perform_async('flaky', 1)
Note.set(retry: 0).perform_async('doomed', 9)
retries = Sidekiq::RetrySet.new
wait_until { retries.size == 1 || names.count('flaky') == 2 }
retries.each { |job| job.reschedule(Time.now) if job.at > Time.now + 1 } # Sidekiq adds up to 30 s of jitter.
wait_until { names.include?('later') && names.count('flaky') == 2 && Sidekiq::DeadSet.new.size == 1 }
expect true, runs.assoc('later').last >= due
wait_until { Sidekiq::ProcessSet.new.size == 1 }

Note.perform_async('held')
wait_until { names.include?('held') }
backlog = Array.new(20) { |number| "backlog-#{number}" }
Sidekiq::Client.push_bulk('class' => Note, 'args' => backlog.map { |name| [name] })
Note.perform_in(3600, 'tomorrow')
ask 'kill the broker'
wait_until { names.include?(backlog.last) }
expect backlog, names.grep(/backlog/)
expect(['failing as planned'], Sidekiq::DeadSet.new.map { |job| job['error_message'] })
expect [['tomorrow']], Sidekiq::ScheduledSet.new.map(&:args)
Sidekiq::ScheduledSet.new.first.reschedule(Time.now)
wait_until { names.include?('tomorrow') }
expect 0, Sidekiq::Stats.new.enqueued
puts 'ok'
